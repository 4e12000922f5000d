// Its reset is active low, and takes a clock to get inside.
// map: reset = "rst_n"
// map: reset_level = 0
// map: recovery_clocks = 1
module d(input clk, input rst_n, input s_valid, output s_ready, input [7:0] s_x,
         output reg m_valid, input m_ready, output reg [7:0] m_y);
    assign s_ready = !m_valid || m_ready;
    reg rst;
    always @(posedge clk) rst <= !rst_n;
    always @(posedge clk)
        if (rst) m_valid <= 0;
        else if (s_ready) begin m_valid <= s_valid; m_y <= s_x; end
endmodule
