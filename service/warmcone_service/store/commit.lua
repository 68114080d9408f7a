#!lua
-- The compare-and-set of one tick. The first line makes a full Redis refuse it as a whole.
-- KEYS: problem, history, turn.
-- ARGV: epoch, version, turn token, history entry, history length, then fields and values.
local stored = redis.call('HMGET', KEYS[1], 'epoch', 'version', 'format')
local turn = redis.call('GET', KEYS[3])
local same = stored[1] == ARGV[1] and stored[2] == ARGV[2] and stored[3] == '1'
if not same or (turn and turn ~= ARGV[3]) then
  return 0
end
redis.call('HSET', KEYS[1], unpack(ARGV, 6))
if redis.call('RPUSH', KEYS[2], ARGV[4]) > tonumber(ARGV[5]) then
  redis.call('LTRIM', KEYS[2], -ARGV[5], -1)
end
if turn then
  redis.call('DEL', KEYS[3])
end
return 1
