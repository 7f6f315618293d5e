/* The twin of quicksort.xs2. */
#include <stdint.h>
#include <stdio.h>

enum { SIZE = 50000 };
static volatile int64_t first_seed = 1;
static int64_t numbers[SIZE + 1];

static void sort(int low, int high) {
    if (high <= low) return;
    int64_t pivot = numbers[high];
    int split = low;
    for (int n = low; n <= high; n++) {
        int64_t number = numbers[n];
        if (number <= pivot) {
            numbers[n] = numbers[split];
            numbers[split++] = number;
        }
    }
    sort(split, high);
    sort(low, split - 2);
}

int main(void) {
    int64_t seed = first_seed, sum = 0;
    for (int n = 1; n <= SIZE; n++)
        numbers[n] = seed = (seed * 75 + 74) % 65537;
    sort(1, SIZE);
    for (int n = 1; n <= SIZE; n++)
        sum += n * numbers[n];
    printf("%lld\n", (long long)sum);
    return 0;
}
