// It has no reset, and starts with its valid high.
// fails: high after power-on
// map: input.ready = ""
// map: output.ready = ""
// map: reset = ""
module d(input clk, input s_valid, input [7:0] s_x, output reg m_valid, output reg [7:0] m_y);
    initial m_valid = 1;
    always @(posedge clk) begin m_valid <= s_valid; m_y <= s_x; end
endmodule
