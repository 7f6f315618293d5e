/* The twin of binary_search.xs2. */
#include <stdint.h>
#include <stdio.h>

enum { SIZE = 32768 };
static volatile int lookups = 150000;
static int64_t numbers[SIZE];

int main(void) {
    int64_t seed = 1, found = 0;
    for (int64_t n = 0; n < SIZE; n++)
        numbers[n] = n + (n * n >> 15);
    for (int left = lookups; left > 0; left--) {
        int64_t key = seed = (seed * 75 + 74) % 65537;
        int low = 0, high = SIZE - 1;
        while (low != high) {
            int middle = (low + high) >> 1;
            if (key > numbers[middle]) low = middle + 1;
            else high = middle;
        }
        found += numbers[low] == key;
    }
    printf("%lld\n", (long long)found);
    return 0;
}
