// Having seen ready, it offers its word for one clock only.
// fails: m_valid fell before
module d(input clk, input rst, input s_valid, output s_ready, input [7:0] s_x,
         output reg m_valid, input m_ready, output reg [7:0] m_y);
    assign s_ready = !m_valid;
    reg was_ready;
    always @(posedge clk) begin
        was_ready <= m_ready && !m_valid;
        if (rst) m_valid <= 0;
        else if (!m_valid) begin m_valid <= s_valid; m_y <= s_x; end
        else if (m_ready || was_ready) m_valid <= 0;
    end
endmodule
