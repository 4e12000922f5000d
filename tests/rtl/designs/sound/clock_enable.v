// Its pipeline moves only with an input word, so its first two outputs mean nothing.
// block: SUM
// map: input.ready = ""
// map: latency_clocks = 1
// map: skip_words = 2
// only: icarus
module d(input clk, input rst, input s_valid, input [7:0] s_x, output reg [7:0] m_y);
    reg [7:0] x, sum;
    always @(posedge clk)
        if (rst) {x, sum} <= 0;
        else if (s_valid) begin x <= s_x; sum <= sum + x; m_y <= sum; end
endmodule
