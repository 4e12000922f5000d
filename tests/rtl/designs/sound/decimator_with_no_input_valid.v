// It takes a word at every clock.
// block: EVERY_FOURTH
// map: input.valid = ""
// map: output.ready = ""
// only: icarus
module d(input clk, input rst, input [7:0] s_x, output reg m_valid, output reg [7:0] m_y);
    reg [1:0] phase;
    always @(posedge clk) begin
        phase <= rst ? 0 : phase + 1;
        m_valid <= !rst && phase == 3;
        m_y <= s_x;
    end
endmodule
