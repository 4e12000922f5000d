// Its sum takes in whatever is on the bus.
// fails: has y
// block: SUM
module d(input clk, input rst, input s_valid, output s_ready, input [7:0] s_x,
         output reg m_valid, input m_ready, output reg [7:0] m_y);
    assign s_ready = !m_valid || m_ready;
    reg [7:0] sum;
    always @(posedge clk) sum <= rst ? 0 : s_ready ? sum + s_x : sum;
    always @(posedge clk)
        if (rst) m_valid <= 0;
        else if (s_ready) begin m_valid <= s_valid; m_y <= sum + s_x; end
endmodule
