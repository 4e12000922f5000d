// It marks every 8,192nd word, and counts on through resets.
// fails: do not clear .*count
module d(input clk, input rst, input s_valid, output s_ready, input [7:0] s_x,
         output reg m_valid, input m_ready, output reg [7:0] m_y);
    assign s_ready = !m_valid || m_ready;
    wire take = s_valid && s_ready;
    reg [12:0] count = 0;
    always @(posedge clk) if (take) count <= count + 1;
    always @(posedge clk)
        if (rst) m_valid <= 0;
        else if (s_ready) begin m_valid <= s_valid; m_y <= &count ? ~s_x : s_x; end
endmodule
