// Its valid flag falls by itself during a long reset.
// fails: ignores its reset
// map: input.ready = ""
// map: output.ready = ""
// map: reset_clocks = 4
module d(input clk, input rst, input s_valid, input [7:0] s_x, output reg m_valid, output reg [7:0] m_y);
    always @(posedge clk) begin m_valid <= s_valid; m_y <= s_x; end
endmodule
