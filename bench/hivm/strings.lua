-- The twin of strings.hvm.

local byte = string.byte

local function make_word(syllables, seed)
  return syllables[seed % 7 + 1] .. syllables[seed % 11 % 7 + 1] .. seed % 100
end

local function hash(word, start)
  local result = start
  for i = 1, #word do result = (result * 31 + byte(word, i)) % 1000000007 end
  return result
end

local syllables = { "ka", "lom", "mi", "nesh", "or", "pru", "stav" }
local counts, seed, check, last, distinct = {}, 2014, 0, "", 0
for _ = 1, 1200000 do
  seed = seed * 16807 % 2147483647
  local word = make_word(syllables, seed)
  check = hash(word, check)
  if word > last then last = word end
  local count = counts[word]
  if not count then distinct, count = distinct + 1, 0 end
  counts[word] = count + 1
end
print(check)
print(distinct)
print(last)
print(counts[last])
