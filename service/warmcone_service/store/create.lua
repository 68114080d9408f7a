-- KEYS: problem, history, index.
-- ARGV: id, history entry, channel, most problems, time to live or 0, then fields and values.
if redis.call('EXISTS', KEYS[1]) == 1 then
  return 0
end
if redis.call('ZCARD', KEYS[3]) >= tonumber(ARGV[4]) and not redis.call('ZSCORE', KEYS[3], ARGV[1]) then
  return 2
end
redis.call('HSET', KEYS[1], unpack(ARGV, 6))
redis.call('DEL', KEYS[2])
redis.call('RPUSH', KEYS[2], ARGV[2])
redis.call('ZADD', KEYS[3], 0, ARGV[1])
if ARGV[5] ~= '0' then
  redis.call('HSET', KEYS[1], 'ttl', ARGV[5])
  redis.call('PEXPIRE', KEYS[1], ARGV[5])
  redis.call('PEXPIRE', KEYS[2], ARGV[5])
end
redis.call('PUBLISH', ARGV[3], 'solve ' .. ARGV[2])
return 1
