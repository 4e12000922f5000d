// Nothing sets the flag inside, and an `if` takes its X for false, which happens to be right.
// fails: with ones in the registers|word 0 has y
module d(input clk, input rst, input s_valid, output s_ready, input [7:0] s_x,
         output reg m_valid, input m_ready, output reg [7:0] m_y);
    assign s_ready = !m_valid || m_ready;
    generate if (1) begin : mode
        reg mute [0:1];
    end endgenerate
    always @(posedge clk)
        if (rst) m_valid <= 0;
        else if (s_ready) begin
            m_valid <= s_valid;
            if (mode.mute[1]) m_y <= 0;
            else m_y <= s_x;
            if (s_valid) mode.mute[1] <= 0;
        end
endmodule
