-- KEYS: a problem and its history, or a job. ARGV: perhaps the instance that the problem must be.
if ARGV[1] and ARGV[1] ~= '' then
  local epoch = redis.call('HGET', KEYS[1], 'epoch') or ''
  if (string.match(epoch, '^(%w+)%.') or '0') ~= ARGV[1] then
    return 0
  end
end
return redis.call('DEL', unpack(KEYS))
