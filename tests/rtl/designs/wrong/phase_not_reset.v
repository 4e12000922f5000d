// After the whole case its phase is back at 0, so the words agree by chance.
// fails: after a reset at clock
// block: EVERY_FOURTH
module d(input clk, input rst, input s_valid, output s_ready, input [7:0] s_x,
         output reg m_valid, input m_ready, output reg [7:0] m_y);
    assign s_ready = !m_valid || m_ready;
    reg [1:0] phase = 0;
    always @(posedge clk) if (s_valid && s_ready) phase <= phase + 1;
    always @(posedge clk)
        if (rst) m_valid <= 0;
        else if (s_ready) begin m_valid <= s_valid && phase == 3; m_y <= s_x; end
endmodule
