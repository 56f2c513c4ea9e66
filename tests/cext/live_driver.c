/* Runs the sequential method without Python, for the sanitizers and for other processors.
 *
 * usage: live_driver PATH. Standard input holds the conditioner's settings (int64), and then tables
 * of int32, each after its shape: the conditioner's four, the detector's, and the counts.
 * Standard output gets each conditioned sample, each tick's evidence, and each verdict, as they come.
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "live.h"

static cf_pool pool;

static cf_table table(void)
{
    int32_t shape[2], *values;
    if (fread(shape, sizeof shape, 1, stdin) != 1)
        exit(3);
    const size_t size = (size_t)shape[0] * shape[1];
    if (!CF_TAKE(&pool, values, size + 1) || fread(values, sizeof *values, size, stdin) != size)
        exit(3);
    return (cf_table){shape[0], shape[1], values};
}

int main(int argc, char **argv)
{
    const cf_path *path;
    for (int i = 0; argc == 2 && (path = cf_path_at(i)) && strcmp(path->name, argv[1]);)
        i++;
    cf_conditioner_settings settings;
    if (argc != 2 || !path || fread(&settings, sizeof settings, 1, stdin) != 1)
        return 2;
    cf_table t[4 + CF_TABLES];
    for (int i = 0; i < 4 + CF_TABLES; i++)
        t[i] = table();
    const cf_table counts = table();

    static cf_conditioner front;
    static cf_sequential detector;
    if (!cf_conditioner_start(&front, &pool, path, settings, t[0], t[1], t[2], t[3])
        || !cf_sequential_start(&detector, &pool, path, t + 4))
        return 4;
    const cf_layout *l = &detector.layout;
    for (int i = 0, index = 0; i < counts.rows; i++) {
        cf_verdict verdict;
        if (cf_conditioner_step(&front, cf_table_rows(counts, i, 1).values) == CF_PENDING)
            continue;
        fwrite(front.x, sizeof *front.x, l->channels, stdout);
        const int state = cf_sequential_step(&detector, front.x, index++, &verdict);
        if (state >= CF_WEIGHED)
            fwrite(detector.evidence, sizeof(int32_t), CF_KINDS * l->n_ages * l->classes, stdout);
        if (state == CF_DECIDED)
            fwrite(&verdict, sizeof verdict, 1, stdout);
    }
    cf_pool_free(&pool);
    return 0;
}
