// Its one word takes over 20,000 clocks, and a little longer if its flag starts as 1, which spoils it.
// fails: with ones in the registers
// block: ONE_WORD
// only: icarus
module d(input clk, input rst, input s_valid, output s_ready, input [7:0] s_x,
         output reg m_valid, input m_ready, output reg [7:0] m_y);
    reg flag;
    reg [14:0] wait_clocks;
    assign s_ready = wait_clocks == 0 && !m_valid;
    always @(posedge clk)
        if (rst) {m_valid, wait_clocks} <= 0;
        else if (s_valid && s_ready) begin
            if (flag) {wait_clocks, m_y} <= {15'd22000, ~s_x};
            else {wait_clocks, m_y} <= {15'd21000, s_x};
        end else begin
            wait_clocks <= wait_clocks - (wait_clocks != 0);
            m_valid <= wait_clocks == 1 || (m_valid && !m_ready);
        end
endmodule
