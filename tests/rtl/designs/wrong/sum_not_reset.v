// The case's own words never change the sum.
// fails: rough words
// block: SUM_OF_ZEROS
module d(input clk, input rst, input s_valid, output s_ready, input [7:0] s_x,
         output reg m_valid, input m_ready, output reg [7:0] m_y);
    assign s_ready = !m_valid || m_ready;
    wire take = s_valid && s_ready;
    reg [7:0] sum = 0;
    always @(posedge clk) if (take) sum <= sum + s_x;
    always @(posedge clk)
        if (rst) m_valid <= 0;
        else if (s_ready) begin m_valid <= s_valid; m_y <= sum + s_x; end
endmodule
