// Each word is pushed out by the next.
// map: input.ready = ""
// map: output.ready = ""
// map: flush_words = 1
// only: icarus
module d(input clk, input rst, input s_valid, input [7:0] s_x, output reg m_valid, output reg [7:0] m_y);
    reg full;
    reg [7:0] x;
    always @(posedge clk) begin
        m_valid <= s_valid && full && !rst;
        full <= !rst && (full || s_valid);
        if (s_valid) begin x <= s_x; m_y <= x; end
    end
endmodule
