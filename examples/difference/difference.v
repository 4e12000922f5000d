// a - b + OFFSET, with both inputs packed into one AXI4-Stream word.
module difference #(parameter OFFSET = 0) (
    input aclk, input aresetn,
    input s_tvalid, output s_tready, input [31:0] s_tdata,
    output reg m_tvalid, input m_tready, output reg signed [15:0] m_tdata
);
    wire signed [11:0] a = s_tdata[11:0], b = s_tdata[27:16];

    assign s_tready = !m_tvalid || m_tready;

    always @(posedge aclk) begin
        if (s_tready) begin
            m_tvalid <= s_tvalid;
            m_tdata <= a - b + OFFSET;
        end
        if (!aresetn) m_tvalid <= 0;
    end
endmodule
