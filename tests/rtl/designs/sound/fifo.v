// The reset clears its pointers, and rightly leaves its memory.
// only: icarus
module d(input clk, input rst, input s_valid, output s_ready, input [7:0] s_x,
         output m_valid, input m_ready, output [7:0] m_y);
    reg [7:0] words [0:255];
    reg [8:0] head, tail;
    wire [8:0] fill = head - tail;
    assign s_ready = fill < 256, m_valid = fill != 0, m_y = words[tail[7:0]];
    always @(posedge clk) begin
        if (s_valid && s_ready) begin words[head[7:0]] <= s_x; head <= head + 1; end
        if (m_valid && m_ready) tail <= tail + 1;
        if (rst) {head, tail} <= 0;
    end
endmodule
