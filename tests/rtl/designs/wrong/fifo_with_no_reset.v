// It has no reset, and drops words when full, which takes more words than the case has.
// fails: loses words when it is full
// map: reset = ""
module d(input clk, input s_valid, output s_ready, input [7:0] s_x,
         output m_valid, input m_ready, output [7:0] m_y);
    reg [7:0] words [0:255];
    reg [8:0] head = 0, tail = 0;
    wire [8:0] fill = head - tail;
    assign s_ready = fill < 256, m_valid = fill != 0, m_y = words[tail[7:0]];
    always @(posedge clk) begin
        if (s_valid && fill < 255) begin words[head[7:0]] <= s_x; head <= head + 1; end
        if (m_valid && m_ready) tail <= tail + 1;
    end
endmodule
