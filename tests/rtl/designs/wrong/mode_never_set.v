// Nothing sets its mode, which is wrong only if its two bits differ. A sound guard trips on ones.
// fails: word 0 has y = 0
// only: icarus
module d(input clk, input rst, input s_valid, output s_ready, input [7:0] s_x,
         output reg m_valid, input m_ready, output reg [7:0] m_y);
    assign s_ready = !m_valid || m_ready;
    integer mode;
    always @(posedge clk) if (m_valid && m_y == 255) $finish;
    always @(posedge clk)
        if (rst) m_valid <= 0;
        else if (s_ready) begin m_valid <= s_valid; if (mode[0] != mode[1]) m_y <= 0; else m_y <= s_x; end
endmodule
