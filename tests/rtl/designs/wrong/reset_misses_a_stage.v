// The reset clears the second valid flag, and not the first.
// fails: ignores its reset
// map: input.ready = ""
// map: output.ready = ""
module d(input clk, input rst, input s_valid, input [7:0] s_x, output reg m_valid, output reg [7:0] m_y);
    reg valid = 0;
    reg [7:0] x;
    always @(posedge clk) begin
        valid <= s_valid; x <= s_x;
        m_valid <= valid && !rst; m_y <= x;
    end
endmodule
