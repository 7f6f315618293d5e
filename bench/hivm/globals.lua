-- The twin of globals.hvm.

seed, waiting, longest, served, delay = 2014, 0, 0, 0, 0

local function roll()
  seed = seed * 16807 % 2147483647
  return seed % 100
end

local function arrive()
  if roll() >= 45 then return end
  waiting = waiting + 1
  if waiting > longest then longest = waiting end
end

local function serve()
  delay = delay + waiting
  if waiting == 0 or roll() >= 50 then return end
  waiting = waiting - 1
  served = served + 1
end

for _ = 1, 6000000 do
  arrive()
  serve()
end
print(served)
print(longest)
print(delay)
