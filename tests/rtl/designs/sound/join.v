// It joins two streams, and stores nothing.
// map: input.x = "b_data"
// map: input.valid = ["a_valid", "b_valid"]
// map: input.ready = ["a_ready", "b_ready"]
// warns: reset_unused
// only: icarus
module d(input clk, input rst, input a_valid, output a_ready, input b_valid, output b_ready,
         input [7:0] b_data, output m_valid, input m_ready, output [7:0] m_y);
    assign m_valid = a_valid && b_valid, m_y = b_data;
    assign a_ready = b_valid && m_ready, b_ready = a_valid && m_ready;
endmodule
