// Looks for 3000000 xorshift keys among 16384 sorted words by binary search, and prints the hits.
#include <stdint.h>
#include <stdio.h>

enum { LENGTH = 16384 };
static volatile uint32_t start = 0x2545f491, searches = 3000000;
static uint32_t seed, table[LENGTH];

static uint32_t next(void) {
    seed ^= seed << 13;
    seed ^= seed >> 17;
    seed ^= seed << 5;
    return seed & 0xffff;
}

static int find(uint32_t key) {
    uint32_t low = 0, high = LENGTH;
    while (low < high) {
        uint32_t middle = (low + high) / 2;
        if (table[middle] < key) low = middle + 1;
        else high = middle;
    }
    return low < LENGTH && table[low] == key;
}

int main(void) {
    uint32_t value = 0, hits = 0;
    seed = start;
    for (uint32_t i = 0; i < LENGTH; i++) table[i] = value += (next() & 6) + 1;
    for (uint32_t left = searches; left > 0; left--) hits += find(next());
    printf("%u\n", hits);
}
