// It has one register, where its map says two.
// fails: word 0 has y
// map: input.valid = ""
// map: output.valid = ""
// map: latency_clocks = 2
module d(input clk, input rst, input [7:0] s_x, output reg [7:0] m_y);
    always @(posedge clk) m_y <= rst ? 0 : s_x;
endmodule
