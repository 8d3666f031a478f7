const express = require('express');
const { version } = require('./package.json');

const app = express();
app.use(express.json());

app.get('/', (_req, res) => {
  res.type('text').send(`Hello from Express, version ${version}\n`);
});

app.post('/greetings', (req, res) => {
  const name = req.body?.name;
  if (typeof name !== 'string') return res.status(400).json({ error: 'name must be a string' });
  res.status(201).json({ greeting: `Hello, ${name}` });
});

app.listen(process.env.PORT ?? 3000);
