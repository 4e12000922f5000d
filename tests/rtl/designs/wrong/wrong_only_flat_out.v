// It spoils the 64th of words that come with no gap at all.
// fails: flat out|until the design was full
module d(input clk, input rst, input s_valid, output s_ready, input [7:0] s_x,
         output reg m_valid, input m_ready, output reg [7:0] m_y);
    assign s_ready = !m_valid || m_ready;
    wire take = s_valid && s_ready;
    reg [6:0] run;
    always @(posedge clk) run <= take && !rst ? run + 1 : 0;
    always @(posedge clk)
        if (rst) m_valid <= 0;
        else if (s_ready) begin m_valid <= s_valid; m_y <= run == 63 ? ~s_x : s_x; end
endmodule
