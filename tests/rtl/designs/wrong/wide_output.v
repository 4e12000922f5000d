// It extends the sign of an unsigned field over a port of 100 bits.
// fails: does not fit its field
module d(input clk, input rst, input s_valid, output s_ready, input [7:0] s_x,
         output reg m_valid, input m_ready, output reg [99:0] m_y);
    assign s_ready = !m_valid || m_ready;
    always @(posedge clk)
        if (rst) m_valid <= 0;
        else if (s_ready) begin m_valid <= s_valid; m_y <= {{92{s_x[7]}}, s_x}; end
endmodule
