#!lua flags=allow-oom
-- Keep commits off a pool for a while, so that it can be read. ARGV: pool, ms.
--include pools
redis.call('HSET', pool_key(ARGV[1]), 'held_until', now + ARGV[2])
return 1
