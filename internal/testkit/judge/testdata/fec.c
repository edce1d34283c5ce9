/* fec ROWS: reads application data tables of 191 columns from standard input,
 * and writes libfec's RS data table of 64 columns for each.
 * fec repair: prints the MB/s of data at which libfec repairs rows with 64 erasures. */
#include <fec.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

static int repair(void *code) {
	enum { ROWS = 1024, PASSES = 10 };
	static unsigned char sent[ROWS][255], damaged[ROWS][255];
	static int erased[ROWS][64];
	for (int row = 0; row < ROWS; row++) {
		for (int column = 0; column < 191; column++)
			sent[row][column] = rand();
		encode_rs_char(code, sent[row], sent[row] + 191);
		memcpy(damaged[row], sent[row], 255);
		for (int column = 0, n = 0; column < 255; column++)
			if (rand() % (255 - column) < 64 - n)
				damaged[row][erased[row][n++] = column] = 0;
	}
	clock_t start = clock();
	for (int i = 0; i < PASSES * ROWS; i++) {
		unsigned char word[255];
		int places[64];
		memcpy(word, damaged[i % ROWS], sizeof word);
		memcpy(places, erased[i % ROWS], sizeof places);
		decode_rs_char(code, word, places, 64);
		if (memcmp(word, sent[i % ROWS], 191))
			return 1;
	}
	printf("%f\n", PASSES * ROWS * 191.0 * CLOCKS_PER_SEC / (clock() - start) / 1e6);
	return 0;
}

int main(int argc, char **argv) {
	static unsigned char data[191 * 1024], parity[64 * 1024];
	size_t rows = argc == 2 ? atoi(argv[1]) : 0;
	void *code = init_rs_char(8, 0x11d, 0, 1, 64, 0);
	if (code && argc == 2 && !strcmp(argv[1], "repair"))
		return repair(code);
	if (!code || rows < 1 || rows > 1024)
		return 2;
	while (fread(data, rows, 191, stdin) == 191) {
		for (size_t row = 0; row < rows; row++) {
			unsigned char word[255];
			for (int column = 0; column < 191; column++)
				word[column] = data[column * rows + row];
			encode_rs_char(code, word, word + 191);
			for (int column = 0; column < 64; column++)
				parity[column * rows + row] = word[191 + column];
		}
		fwrite(parity, rows, 64, stdout);
	}
	return 0;
}
