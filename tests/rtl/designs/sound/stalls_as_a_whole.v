// It takes a word only while its receiver is ready.
// map: waits_for_ready = true
// only: icarus
module d(input clk, input rst, input s_valid, output s_ready, input [7:0] s_x,
         output reg m_valid, input m_ready, output reg [7:0] m_y);
    assign s_ready = m_ready;
    always @(posedge clk)
        if (rst) m_valid <= 0;
        else if (s_ready) begin m_valid <= s_valid; m_y <= s_x; end
endmodule
