// Nothing gives its flag a value, and one of the two values is right.
// fails: is X or Z|word 0 has y
module d(input clk, input rst, input s_valid, output s_ready, input [7:0] s_x,
         output reg m_valid, input m_ready, output reg [7:0] m_y);
    assign s_ready = !m_valid || m_ready;
    reg invert;
    always @(posedge clk) if (s_valid && s_x == 255 && rst) invert <= 0;
    always @(posedge clk)
        if (rst) m_valid <= 0;
        else if (s_ready) begin m_valid <= s_valid; m_y <= invert ? ~s_x : s_x; end
endmodule
