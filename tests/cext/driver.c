/* Runs the C chain without Python, for the sanitizers and for other processors.
 *
 * usage: driver PATH. Standard input holds the settings (int32), the taps and the counts.
 * Standard output gets the filter's output, the clip counts, the frames and the trace.
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "kernels.h"

static void *take(size_t count, size_t size)
{
    void *items = malloc(count * size);
    if (fread(items, size, count, stdin) != count)
        exit(3);
    return items;
}

int main(int argc, char **argv)
{
    const cf_path *path;
    for (int i = 0; argc == 2 && (path = cf_path_at(i)) && strcmp(path->name, argv[1]);)
        i++;
    if (argc != 2 || !path)
        return 2;

    struct {
        int32_t channels, scans, block, taps, sets, shifts[2];
    } *s = take(1, sizeof *s);
    int16_t *taps = take(2 * s->taps * s->sets, sizeof *taps);
    int32_t *counts = take(s->scans * s->channels, sizeof *counts);
    int32_t *z = malloc(2 * s->scans * s->channels * sizeof *z);
    int32_t *trace = malloc(2 * s->scans * sizeof *trace);

    cf_filter *f = cf_filter_new(path, s->channels, taps, s->taps, s->shifts, s->sets);
    cf_filter_run(f, counts, s->scans, z);
    fwrite(z, sizeof *z, 2 * s->scans * s->channels, stdout);
    fwrite(f->clipped, sizeof *f->clipped, s->channels, stdout);

    cf_baseline_settings baseline = {32768, 20, 5, 100};
    cf_detector *d = cf_detector_new(f, 1, 1000, CF_NO_THRESHOLD, &baseline);
    for (ptrdiff_t done = 0; done < s->scans;) {
        ptrdiff_t scans = s->scans - done < s->block ? s->scans - done : s->block;
        done += cf_detector_run(d, counts + done * s->channels, scans, trace + 2 * done);
        for (int i = 0; i < d->n_frames; i++) {
            fwrite(&d->frames[i], sizeof(cf_frame), 1, stdout);
            fwrite(d->patterns + i * s->channels, sizeof(int32_t), s->channels, stdout);
        }
    }
    fwrite(trace, sizeof *trace, 2 * s->scans, stdout);

    cf_detector_free(d);
    cf_filter_free(f);
    free(trace);
    free(z);
    free(counts);
    free(taps);
    free(s);
    return 0;
}
