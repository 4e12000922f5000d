// The reset works only while the output is not stalled.
// fails: ignores its reset
module d(input clk, input rst, input s_valid, output s_ready, input [7:0] s_x,
         output reg m_valid = 0, input m_ready, output reg [7:0] m_y);
    assign s_ready = !m_valid || m_ready;
    always @(posedge clk) if (s_ready) begin m_valid <= s_valid && !rst; m_y <= s_x; end
endmodule
