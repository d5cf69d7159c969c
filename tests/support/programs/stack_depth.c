/* How much stack was used since the last call, from the same depth. */
enum { ROOM = 512 * 1024, PAINT = 0xA5 };

int stack_used(void) {
  volatile unsigned char below[ROOM];
  int untouched = 0;
  while (untouched < ROOM && below[untouched] == PAINT) untouched++;
  for (int i = untouched; i < ROOM; i++) below[i] = PAINT;
  return ROOM - untouched;
}
