// The case's own words come out right whatever the reset leaves.
// fails: two answers, from power-on and after a reset
// block: PEAK
module d(input clk, input rst, input s_valid, output s_ready, input [7:0] s_x,
         output reg m_valid, input m_ready, output reg [7:0] m_y);
    assign s_ready = !m_valid || m_ready;
    wire take = s_valid && s_ready;
    reg [7:0] peak = 0;
    always @(posedge clk) if (take && s_x > peak) peak <= s_x;
    always @(posedge clk)
        if (rst) m_valid <= 0;
        else if (s_ready) begin m_valid <= s_valid; m_y <= s_x > peak ? s_x : peak; end
endmodule
