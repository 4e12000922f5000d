// Plays an 8051 at 12 MHz to the multiplier's bus interface. The lines are unknown between the cycles.
`timescale 1ns/1ps
module bus_bench;
    reg clk = 0, rst = 1, cs_n = 1, rd_n = 1, wr_n = 1;
    reg [4:0] address;
    reg [7:0] data_in, got;
    reg signed [63:0] product;
    wire [7:0] data_out;
    wire data_oe;
    integer half_period, a, n;

    mul_bus bus(.clk(clk), .rst(rst), .cs_n(cs_n), .rd_n(rd_n), .wr_n(wr_n), .address(address),
                .data_in(data_in), .data_out(data_out), .data_oe(data_oe), .ready(), .valid());

    task cycle(input selected, input writes, input [4:0] at, input [7:0] data);
        begin
            {cs_n, address} = {!selected, at};
            #200 {rd_n, wr_n, data_in} = {writes, !writes, data};
            #400 got = data_oe ? data_out : 8'bz;
            {rd_n, wr_n} = 2'b11;
            #33 {cs_n, address, data_in} = {1'b1, 13'bx};
            #1367;
        end
    endtask

    task wait_for(input integer place);
        begin
            got = 0;
            while (got[place] === 0) cycle(1, 0, 0, 8'bx);
        end
    endtask

    initial if ($value$plusargs("half_period=%d", half_period)) forever #half_period clk = !clk;
    initial #100_000_000 $finish;

    initial begin
        repeat (4) @(posedge clk);
        rst <= 0;
        for (a = -3; a < 3; a = a + 1) begin
            wait_for(0);
            for (n = 0; n < 2; n = n + 1) cycle(1, 1, 2 + n, a >> 8 * n);
            for (n = 0; n < 8; n = n + 1) cycle(1, 1, 4 + n, 64'd5_000_000_000 >> 8 * n);
            cycle(0, 1, 2, 8'h55);  // these two are for another chip on the bus
            cycle(0, 1, 1, 8'h01);
            cycle(1, 1, 1, 8'h01);
            wait_for(1);
            for (n = 0; n < 8; n = n + 1) begin
                cycle(1, 0, 13 + n, 8'bx);
                product = {got, product[63:8]};
            end
            cycle(1, 1, 1, 8'h02);
            $display("%0d", product);
        end
        $finish;
    end
endmodule
