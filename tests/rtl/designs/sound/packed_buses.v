// Its fields are slices of wide buses, one of them numbered upwards, and it says "full" for not ready.
// map: input = { valid = "s_bus[99]", ready = "!full", x = "s_bus[67:60]" }
// map: output.y = "m_bus[61:68]"
// map: tie = [{ port = "s_bus[7:0]", value = 0xA5 }]
module d(input clk, input rst, input [99:0] s_bus, output full,
         output reg m_valid, input m_ready, output reg [1:72] m_bus);
    assign full = m_valid && !m_ready;
    always @(posedge clk)
        if (rst) m_valid <= 0;
        else if (!full) begin m_valid <= s_bus[99]; m_bus <= {60'bx, s_bus[67:60] ^ s_bus[7:0] ^ 8'hA5, 4'bz}; end
endmodule
