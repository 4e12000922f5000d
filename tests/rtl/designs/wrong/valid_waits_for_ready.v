// A receiver that waits for valid would wait for ever.
// fails: did not rise until m_ready
module d(input clk, input rst, input s_valid, output s_ready, input [7:0] s_x,
         output m_valid, input m_ready, output [7:0] m_y);
    assign s_ready = m_ready, m_valid = s_valid && m_ready, m_y = s_x;
endmodule
