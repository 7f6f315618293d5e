\ Counts the ways to place 12 queens, by backtracking over three tables of lines under attack.

12 constant size
variable total
create columns 12 allot  create rising 24 allot  create falling 24 allot
columns 12 erase  rising 24 erase  falling 24 erase

: flip ( address -- ) dup c@ invert swap c! ;
: toggle ( row column -- ) dup columns + flip  2dup + rising + flip  - size + falling + flip ;
: place-row ( row -- )
  dup size = if drop 1 total +! exit then
  size 0 do
    columns i + c@ 0= if dup i + rising + c@ 0= if dup i - size + falling + c@ 0= if
      dup i toggle  dup 1+ recurse  dup i toggle
    then then then
  loop drop ;
0 place-row total @ 0 .r cr bye
