; The twin of sort.slx: insertion sort of each row of a noisy picture. Prints the picture.
;     cl65 -t sim6502 -o sort sort.s && sim65 sort > sort.out

        .export _main
        .import pushax, _write

PICTURE = $2000
WIDTH = 250
ROWS = 196
ROUNDS = 8

        .zeropage
row:    .res 2
before: .res 2                  ; row - 1
key:    .res 1
i:      .res 1
seed:   .res 1
left:   .res 1
rounds: .res 1

        .code
_main:  lda #0
        sta seed
        lda #ROUNDS
        sta rounds
round:  lda #<PICTURE
        sta row
        lda #>PICTURE
        sta row+1
        lda #ROWS
        sta left

line:   ldy #0
@fill:  lda seed
        asl
        asl
        sec
        adc seed
        sta seed
        sty i
        eor i
        sta (row),y
        iny
        cpy #WIDTH
        bne @fill

        lda row
        sbc #1
        sta before
        lda row+1
        sbc #0
        sta before+1

        ldy #1
@take:  sty i
        lda (row),y
        sta key
@shift: lda key
        cmp (before),y
        bcs @place
        lda (before),y
        sta (row),y
        dey
        bne @shift
        lda key
@place: sta (row),y
        ldy i
        iny
        cpy #WIDTH
        bne @take

        clc
        lda row
        adc #WIDTH
        sta row
        bcc @next
        inc row+1
@next:  dec left
        bne line
        dec rounds
        bne round

        lda #1
        ldx #0
        jsr pushax
        lda #<PICTURE
        ldx #>PICTURE
        jsr pushax
        lda #<(WIDTH*ROWS)
        ldx #>(WIDTH*ROWS)
        jsr _write
        lda #0
        tax
        rts
