// After a long silence it repeats its last word.
// fails: one too many
module d(input clk, input rst, input s_valid, output s_ready, input [7:0] s_x,
         output reg m_valid, input m_ready, output reg [7:0] m_y);
    assign s_ready = !m_valid || m_ready;
    reg [9:0] idle;
    always @(posedge clk) idle <= rst || s_valid ? 0 : idle + (idle != 1000);
    always @(posedge clk)
        if (rst) m_valid <= 0;
        else if (s_ready) begin m_valid <= s_valid || idle == 900; m_y <= s_valid ? s_x : m_y; end
endmodule
