// SPDX-License-Identifier: GPL-3.0-or-later
// The peer: liquid-dsp's OFDM packet receiver on one core, with 64 carriers, uncoded 16QAM and no fading.
// Prints the samples that it takes in a second of processor time.
#include <complex.h>
#include <liquid/liquid.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

enum { CARRIERS = 64, PREFIX = 8, FRAMES = 2000, BYTES = 324, MOST_SAMPLES = FRAMES * 2500 };

static int count_frame(unsigned char* header, int header_valid, unsigned char* payload, unsigned size, int valid,
                       framesyncstats_s figures, void* good) {
  *(int*)good += valid;
  return 0;
}

int main(void) {
  ofdmflexframegenprops_s settings;
  ofdmflexframegenprops_init_default(&settings);
  settings.mod_scheme = LIQUID_MODEM_QAM16;
  settings.check = LIQUID_CRC_32;
  ofdmflexframegen sender = ofdmflexframegen_create(CARRIERS, PREFIX, 0, NULL, &settings);
  float complex* air = malloc(MOST_SAMPLES * sizeof *air);
  unsigned length = 0;
  for (int frame = 0; frame < FRAMES; frame++) {
    unsigned char header[14] = {0}, payload[BYTES];
    for (int i = 0; i < BYTES; i++) payload[i] = rand();
    ofdmflexframegen_assemble(sender, header, payload, BYTES);
    for (int last = 0; !last; length += CARRIERS + PREFIX)
      last = ofdmflexframegen_write(sender, air + length, CARRIERS + PREFIX);
  }
  for (unsigned i = 0; i < length; i++) air[i] += 0.03f * (randnf() + I * randnf());

  int good = 0;
  ofdmflexframesync receiver = ofdmflexframesync_create(CARRIERS, PREFIX, 0, NULL, count_frame, &good);
  const clock_t start = clock();
  ofdmflexframesync_execute(receiver, air, length);
  printf("%.0f\n", (double)length * CLOCKS_PER_SEC / (clock() - start));
  return good < 0.99 * FRAMES;
}
