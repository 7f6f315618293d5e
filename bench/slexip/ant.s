; The twin of ant.slx: a sixteen-colour Langton's ant on 32,768 cells that wrap. Prints the cells.
;     cl65 -t sim6502 -o ant ant.s && sim65 ant > ant.out

        .export _main
        .import pushax, _write

WORLD = $4000
SIZE = $8000
WIDTH = 200

        .zeropage
ant:    .res 2
way:    .res 1
count:  .res 3

        .rodata
turns:  .byte 1, 1, 3, 3, 3, 1, 3, 3, 3, 1, 1, 1, 3, 1, 3, 1
step_high:
        .byte >1, >WIDTH, >-1, >-WIDTH
step_low:
        .byte <1, <WIDTH, <-1, <-WIDTH

        .code
_main:  lda #0
        tay
        sta ant
        sta way
        sta count+1
        sta count+2
        ldx #>(WORLD+SIZE)
@page:  dex
        stx ant+1
@clear: sta (ant),y
        iny
        bne @clear
        cpx #>WORLD
        bne @page
        lda #>(WORLD+SIZE/2)
        sta ant+1
        lda #80
        sta count

move:   lda (ant),y
        tax
        clc
        adc #1
        and #15
        sta (ant),y
        lda way
        adc turns,x
        and #3
        sta way
        tax
        lda ant
        adc step_low,x
        sta ant
        lda ant+1
        adc step_high,x
        sec
        sbc #>WORLD
        and #>(SIZE-1)
        clc
        adc #>WORLD
        sta ant+1
        dec count+2
        bne move
        dec count+1
        bne move
        dec count
        bne move

        lda #1
        ldx #0
        jsr pushax
        lda #<WORLD
        ldx #>WORLD
        jsr pushax
        lda #<SIZE
        ldx #>SIZE
        jsr _write
        lda #0
        tax
        rts
