; Timer 0's handler lies in the table of vectors, and runs across the next one.
        .area   CODE (ABS)
        .org    0
        sjmp    start
        .org    0x0B
        inc     0x30
        mov     0x31,0x30
        mov     0x32,0x30
        inc     0x33            ; at the vector of INT1
        reti
start:  mov     0x30,#0
        mov     TMOD,#2
        mov     TH0,#256-23
        mov     TL0,#255
        mov     IE,#0x82
        setb    TR0
loop:   inc     r7              ; one
        push    ACC             ; two
        pop     ACC             ; three
        sjmp    loop            ; four
