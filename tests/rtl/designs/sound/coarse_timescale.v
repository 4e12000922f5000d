// Its delays are whole units of 10 ns.
`timescale 10ns/10ns
module d(input clk, input rst, input s_valid, output s_ready, input [7:0] s_x,
         output reg m_valid, input m_ready, output reg [7:0] m_y);
    assign s_ready = !m_valid || m_ready;
    always @(posedge clk)
        if (rst) m_valid <= #1 0;
        else if (s_ready) begin m_valid <= #1 s_valid; m_y <= #1 s_x; end
endmodule
