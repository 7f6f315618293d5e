-- The twin of closures.hvm.

local modulus = 1000003

local function make_adder(amount)
  return function(x) return (x + amount) % modulus end
end

local function twice(f, x)
  x = f(x)
  return f(x)
end

local total = 0
for i = 6000000, 1, -1 do total = twice(make_adder(i), total) end
print(total)
