\ Sorts 100000 xorshift numbers of four bytes by recursive quicksort, 20 times over, and prints a hash.

100000 constant length  20 constant rounds
length cells allocate throw constant numbers
numbers length cells + constant end
variable seed  variable pivot

: xorshift ( x -- next )
  dup 13 lshift xor $ffffffff and  dup 17 rshift xor  dup 5 lshift xor $ffffffff and ;
: exchange ( a b -- ) over @ over @ swap rot ! swap ! ;
: partition ( low high -- split )
  over @ pivot !  cell+ swap cell - swap
  begin
    swap begin cell+ dup @ pivot @ >= until
    swap begin cell - dup @ pivot @ <= until
    2dup < while 2dup exchange
  repeat nip ;
: sort ( low high -- )
  begin 2dup < while
    2dup partition >r  2dup + r@ 2* >
    if swap r@ recurse r> cell+ swap else r@ cell+ swap recurse r> then
  repeat 2drop ;
: make-numbers end numbers do seed @ xorshift dup seed ! i ! cell +loop ;
: sum ( hash -- hash' ) end numbers do 31 * i @ + $ffffffff and cell +loop ;
: print ( n -- ) hex 0 <# 8 0 do # loop #> bounds do i c@ $20 or emit loop cr decimal ;
: main $2545f491 seed !  0 rounds 0 do make-numbers numbers end cell - sort sum loop print ;
main bye
