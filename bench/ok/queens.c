// Counts the ways to place 12 queens, by backtracking over three tables of lines under attack.
#include <stdint.h>
#include <stdio.h>

static volatile int board = 12;
static int size;
static uint32_t count;
static uint8_t columns[12], rising[24], falling[24];

static void toggle(int row, int column) {
    columns[column] ^= 255;
    rising[row + column] ^= 255;
    falling[row + size - column] ^= 255;
}

static void place(int row) {
    if (row == size) {
        count++;
        return;
    }
    for (int column = 0; column < size; column++) {
        if (columns[column] || rising[row + column] || falling[row + size - column]) continue;
        toggle(row, column);
        place(row + 1);
        toggle(row, column);
    }
}

int main(void) {
    size = board;
    place(0);
    printf("%u\n", count);
}
