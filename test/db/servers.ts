function urlIn(variable) {
  const url = process.env[variable];
  if (!url) throw new Error(`${variable} is not set: run these tests with npm run test:servers`);
  return url;
}

export const postgresUrl = () => urlIn("TEST_POSTGRES_URL");
export const redisUrl = () => urlIn("TEST_REDIS_URL");
