/* Memory. Each array is an allocation of its own, so that a sanitizer sees any overrun. */
#define _POSIX_C_SOURCE 200112L
#include <stdlib.h>
#include <string.h>

#include "kernels.h"

#define CACHE_LINE 64

#ifdef _WIN32
#include <malloc.h>
#define allocate(block, size) (!(*(block) = _aligned_malloc(size, CACHE_LINE)))
#define release _aligned_free
#else
#define allocate(block, size) posix_memalign(block, CACHE_LINE, size)
#define release free
#endif

void *cf_pool_take(cf_pool *pool, size_t count, size_t size)
{
    void *block;
    if (pool->count == CF_POOL_SIZE || allocate(&block, count * size + !count)) {
        pool->failed = 1;
        return NULL;
    }
    return pool->blocks[pool->count++] = memset(block, 0, count * size);
}

void cf_pool_free(cf_pool *pool)
{
    while (pool->count)
        release(pool->blocks[--pool->count]);
}
