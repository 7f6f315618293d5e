// Sorts 100000 xorshift numbers of four bytes by recursive quicksort, 20 times over, and prints a hash.
#include <stdint.h>
#include <stdio.h>

enum { LENGTH = 100000 };
static volatile uint32_t seed = 0x2545f491, rounds = 20;
static uint32_t numbers[LENGTH];

static uint32_t xorshift(uint32_t x) {
    x ^= x << 13;
    x ^= x >> 17;
    return x ^ x << 5;
}

static void sort(int low, int high) {
    while (low < high) {
        uint32_t pivot = numbers[low];
        int up = low - 1, down = high + 1;
        for (;;) {
            while (numbers[++up] < pivot) {}
            while (numbers[--down] > pivot) {}
            if (up >= down) break;
            uint32_t moved = numbers[up];
            numbers[up] = numbers[down];
            numbers[down] = moved;
        }
        if (low + high > 2 * down) {
            sort(low, down);
            low = down + 1;
        } else {
            sort(down + 1, high);
            high = down;
        }
    }
}

int main(void) {
    uint32_t x = seed, hash = 0;
    for (uint32_t round = 0; round < rounds; round++) {
        for (int i = 0; i < LENGTH; i++) numbers[i] = x = xorshift(x);
        sort(0, LENGTH - 1);
        for (int i = 0; i < LENGTH; i++) hash = hash * 31 + numbers[i];
    }
    printf("%08x\n", hash);
}
