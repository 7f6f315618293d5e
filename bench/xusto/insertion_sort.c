/* The twin of insertion_sort.xs2. */
#include <stdint.h>
#include <stdio.h>

enum { SIZE = 3000 };
static volatile int64_t first_seed = 1;
static int64_t numbers[SIZE + 1];

int main(void) {
    int64_t seed = first_seed, sum = 0;
    for (int n = 1; n <= SIZE; n++)
        numbers[n] = seed = (seed * 75 + 74) % 65537;
    for (int n = 2; n <= SIZE; n++) {
        int64_t key = numbers[n];
        int gap = n;
        for (; numbers[gap - 1] > key; gap--)
            numbers[gap] = numbers[gap - 1];
        numbers[gap] = key;
    }
    for (int n = 1; n <= SIZE; n++)
        sum += n * numbers[n];
    printf("%lld\n", (long long)sum);
    return 0;
}
