; A routine that returns past the data that follows its call.
        .area   CODE (ABS)
        .org    0
start:  mov     r7,#200         ; first
wait:   djnz    r7,wait         ; loop
        lcall   plain           ; call
        lcall   fetch           ; with data
        .db     0x2A
        mov     0x30,a          ; after the data
done:   sjmp    done            ; end
plain:  inc     0x31            ; in plain
        ret
fetch:  pop     dph
        pop     dpl             ; address taken
        clr     a
        movc    a,@a+dptr
        inc     dptr
        push    dpl
        push    dph
        ret
