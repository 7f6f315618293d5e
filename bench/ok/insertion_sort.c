// Sorts 20000 numbers of three bytes by insertion, and prints a hash of them.
#include <stdint.h>
#include <stdio.h>

enum { LENGTH = 20000, MASK = 0xffffff };
static volatile uint32_t start = 0;
static uint32_t numbers[LENGTH];

int main(void) {
    uint32_t seed = start, hash = 0;
    for (int i = 0; i < LENGTH; i++) numbers[i] = seed = (seed * 1664525 + 12345) & MASK;
    for (int i = 1; i < LENGTH; i++) {
        uint32_t moved = numbers[i];
        int j = i;
        for (; j > 0 && numbers[j - 1] > moved; j--) numbers[j] = numbers[j - 1];
        numbers[j] = moved;
    }
    for (int i = 0; i < LENGTH; i++) hash = (hash * 31 + numbers[i]) & MASK;
    printf("%u\n", hash);
}
