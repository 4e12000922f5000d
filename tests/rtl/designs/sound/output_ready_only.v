// It holds one word, and cannot refuse the next.
// map: input.ready = ""
// only: icarus
module d(input clk, input rst, input s_valid, input [7:0] s_x, output reg m_valid,
         input m_ready, output reg [7:0] m_y);
    always @(posedge clk)
        if (rst) m_valid <= 0;
        else if (s_valid) begin m_valid <= 1; m_y <= s_x; end
        else if (m_ready) m_valid <= 0;
endmodule
