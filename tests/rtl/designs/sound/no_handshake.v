// Two registers, and nothing else.
// map: input.valid = ""
// map: output.valid = ""
// map: reset = ""
// map: latency_clocks = 2
// only: icarus
module d(input clk, input [7:0] s_x, output reg [7:0] m_y);
    reg [7:0] x;
    always @(posedge clk) begin x <= s_x; m_y <= x; end
endmodule
