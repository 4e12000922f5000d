// It has no handshake, and its sum has only an initial value.
// fails: after a reset
// block: SUM
// map: input.valid = ""
// map: output.valid = ""
// map: latency_clocks = 1
module d(input clk, input rst, input [7:0] s_x, output reg [7:0] m_y);
    initial m_y = 0;
    always @(posedge clk) m_y <= m_y + s_x;
endmodule
