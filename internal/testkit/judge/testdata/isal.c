/* isal parity ROWS, isal parity-avx2 ROWS: prints the MB/s of data at which ISA-L computes a frame's parity.
 * isal crc: prints the MB/s of its CRC-32 over a section of 1344 bytes. */
#include <isa-l.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

enum { ROWS = 1024, DATA = 191, PARITY = 64, SECTION = 1344, FRAMES = 5000, SECTIONS = 5000000 };

static double now(void) {
	struct timespec t;
	clock_gettime(CLOCK_MONOTONIC, &t);
	return t.tv_sec + t.tv_nsec / 1e9;
}

int main(int argc, char **argv) {
	int rows = argc == 3 ? atoi(argv[2]) : ROWS;
	if (argc < 2 || rows < 1 || rows > ROWS)
		return 2;
	static unsigned char matrix[DATA * PARITY], tables[32 * DATA * PARITY];
	static _Alignas(64) unsigned char frame[(DATA + PARITY) * ROWS];
	unsigned char *columns[DATA + PARITY];
	for (size_t i = 0; i < sizeof matrix; i++)
		matrix[i] = rand() % 255 + 1; /* the speed does not depend on the matrix */
	for (size_t i = 0; i < sizeof frame; i++)
		frame[i] = rand();
	for (int i = 0; i < DATA + PARITY; i++)
		columns[i] = frame + i * rows;
	ec_init_tables(DATA, PARITY, matrix, tables);

	double start = now(), bytes = (double)FRAMES * DATA * rows;
	if (!strcmp(argv[1], "crc")) {
		for (int i = 0; i < SECTIONS; i++)
			crc32_ieee(0, frame, SECTION);
		bytes = (double)SECTIONS * SECTION;
	} else {
		__typeof__(ec_encode_data) *encode = ec_encode_data;
#ifdef __x86_64__
		if (!strcmp(argv[1], "parity-avx2"))
			encode = ec_encode_data_avx2;
#endif
		for (int i = 0; i < FRAMES; i++)
			encode(rows, DATA, PARITY, tables, columns, columns + DATA);
	}
	printf("%f\n", bytes / (now() - start) / 1e6);
	return 0;
}
