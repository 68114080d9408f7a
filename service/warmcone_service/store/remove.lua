-- KEYS: problem, history, turn, index. ARGV: id, whether only if it has expired, channel, event.
if ARGV[2] == '1' and redis.call('EXISTS', KEYS[1]) == 1 then
  return 0
end
redis.call('DEL', KEYS[1], KEYS[2], KEYS[3])
redis.call('ZREM', KEYS[4], ARGV[1])
redis.call('PUBLISH', ARGV[3], 'deleted ' .. ARGV[4])
return 1
