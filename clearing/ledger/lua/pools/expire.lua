#!lua flags=allow-oom
-- Forget old news, and the receipts that point to it. Returns how many receipts. ARGV: retention in ms, most.
--include base
local cutoff = math.max(0, now - ARGV[1])
local due = redis.call('ZRANGE', KEY.receipt_times, '-inf', cutoff, 'BYSCORE', 'LIMIT', 0, ARGV[2])
if #due > 0 then
  redis.call('HDEL', KEY.receipts, unpack(due))
  redis.call('ZREM', KEY.receipt_times, unpack(due))
end
if #due < tonumber(ARGV[2]) then redis.call('XTRIM', KEY.pool_news, 'MINID', string.format('%d', cutoff)) end
return #due
