\ Sorts 20000 numbers of three bytes by insertion, and prints a hash of them.

20000 constant length
create numbers length cells allot

: entry ( index -- address ) cells numbers + ;
: make-numbers 0 length 0 do 1664525 * 12345 + $ffffff and dup i entry ! loop drop ;
: sift ( index -- )
  dup entry @ >r
  begin dup while dup 1- entry @ dup r@ > while over entry ! 1- repeat drop then
  r> swap entry ! ;
: sum ( -- hash ) 0 length 0 do 31 * i entry @ + $ffffff and loop ;
: main make-numbers length 1 do i sift loop sum 0 .r cr ;
main bye
