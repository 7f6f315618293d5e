#!/bin/sh
# Remakes the pictures in this folder. Set QUINTET to use a binary other than the one on PATH.
set -eu
cd "$(dirname "$0")"

# A run that a step limit ends has status 3.
run() {
    program=../../examples/$1
    shift
    "${QUINTET:-quintet}" run "$program" "$@" >/dev/null 2>&1 || [ $? -eq 3 ]
}

glow='--background 14161f --color 2ec4b6,3a86ff,a463f2,f15bb5,fca03c'
run brief/tree.brief $glow --size 230x230 -o brief-tree.png
run brief/spiral.brief $glow --size 230x230 --record brief-spiral.gif

turns='14000 right 22800 down 24800 left 29200 up 32800 right 83200 down 86400 left 112800 up
       126000 left 151600 down 175200 right'
printf '%s %s\n' $turns | while read -r step key; do
    printf '%s press %s\n%s release %s\n' "$step" "$key" $((step + 300)) "$key"
done | run slexip/snake.slx --keys /dev/stdin --max-steps 215000 --scale 5 --record slexip-snake.gif

run xusto/mandelbrot.xs2 -o xusto-heat.png
