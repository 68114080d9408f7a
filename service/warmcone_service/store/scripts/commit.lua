-- The compare-and-set of one tick. KEYS: problem, history.
-- ARGV: epoch, version, turn token, history entry, history length, channel; the fields to keep for
-- a conflict; the ticks and the bytes to record; the loss that this tick settles; the fields to
-- remove; a new time to live, 0 for none; then fields and values.
local FIELDS = 13
local epoch, version, format, ttl, turn, turn_ends, recorded, lost = unpack(redis.call(
  'HMGET', KEYS[1], 'epoch', 'version', 'format', 'ttl', 'turn', 'turn.ends', 'undo', 'lost'))
local known = format == '1' or format == '2' or format == '3'
local same = known and epoch == ARGV[1] and version == ARGV[2]
if not same or (lost or '') ~= ARGV[10] then
  return 0
end
if turn and turn ~= ARGV[3] and tonumber(turn_ends) > clock then
  return 0
end
for name in string.gmatch(ARGV[7], '%S+') do
  local now, kept = unpack(redis.call('HMGET', KEYS[1], name, 'conflict.' .. name))
  if now and now ~= kept then
    redis.call('HSET', KEYS[1], 'conflict.' .. name, now)
  elseif kept and not now then
    redis.call('HDEL', KEYS[1], 'conflict.' .. name)
  end
end
if recorded or ARGV[8] ~= '0' then
  -- RECORD
end
redis.call('HSET', KEYS[1], unpack(ARGV, FIELDS))
if redis.call('RPUSH', KEYS[2], ARGV[4]) > tonumber(ARGV[5]) then
  redis.call('LPOP', KEYS[2])
end
for name in string.gmatch(ARGV[11], '%S+') do
  redis.call('HDEL', KEYS[1], name)
end
if lost then
  redis.call('HDEL', KEYS[1], 'lost', 'lost.changes')
end
if ARGV[12] == '0' then
  redis.call('HDEL', KEYS[1], 'ttl')
  redis.call('PERSIST', KEYS[1])
  redis.call('PERSIST', KEYS[2])
  ttl = nil
elseif ARGV[12] ~= '' then
  ttl = ARGV[12]
  redis.call('HSET', KEYS[1], 'ttl', ttl)
end
if ttl then
  redis.call('PEXPIRE', KEYS[1], ttl)
  redis.call('PEXPIRE', KEYS[2], ttl)
end
if turn then
  redis.call('HDEL', KEYS[1], 'turn', 'turn.ends')
end
publish(ARGV[6], 'solve ' .. ARGV[4])
return 1
