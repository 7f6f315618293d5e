-- The twin of exceptions.hvm.

local function validate(order)
  if order % 5 == 0 then error({ code = 1, order = order }) end
  if order % 7 == 0 then error({ code = 2, order = order }) end
  return order % 100
end

local function price(order)
  return validate(order) * 3
end

local function process(order)
  local ok, result = pcall(price, order)
  if ok then return result end
  if result.code ~= 1 then error(result) end
  return result.order % 10
end

local total, failures = 0, 0
for order = 1, 3000000 do
  local ok, result = pcall(process, order)
  if ok then total = total + result else failures = failures + result.code end
end
print(total)
print(failures)
