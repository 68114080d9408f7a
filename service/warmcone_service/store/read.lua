#!lua flags=no-writes
-- Unlike a transaction, this still runs when Redis is full. KEYS: problem, history.
-- ARGV: how many entries of the history, then the fields.
local history = ARGV[1] == '0' and {} or redis.call('LRANGE', KEYS[2], -ARGV[1], -1)
return {redis.call('HMGET', KEYS[1], unpack(ARGV, 2)), history}
