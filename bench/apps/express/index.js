const app = require('express')();

app.get('/', (_, response) => response.json({ hello: 'world' }));
app.listen(process.env.PORT, '127.0.0.1');
