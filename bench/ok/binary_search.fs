\ Looks for 3000000 xorshift keys among 16384 sorted words by binary search, and prints the hits.

16384 constant length  3000000 constant searches
create entries length 1+ cells allot
variable seed

: xorshift ( x -- next )
  dup 13 lshift xor $ffffffff and  dup 17 rshift xor  dup 5 lshift xor $ffffffff and ;
: next-key ( -- n ) seed @ xorshift dup seed ! $ffff and ;
: make-table 0 length 0 do next-key 6 and + 1+ dup entries i cells + ! loop drop ;
: present ( key -- flag )
  >r 0 length
  begin 2dup < while
    2dup + 2/  dup cells entries + @ r@ < if 1+ rot drop swap else nip then
  repeat drop
  dup length <  swap cells entries + @ r> = and ;
: main $2545f491 seed ! make-table  0 searches 0 do next-key present - loop 0 .r cr ;
main bye
