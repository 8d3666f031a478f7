import { Body, Controller, Get, HttpCode, Injectable, Module, Post } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import type { NestExpressApplication } from '@nestjs/platform-express';

@Injectable()
class ReleaseService {
  readonly name = process.env.RELEASE;

  onApplicationShutdown() {
    console.log(`${this.name} has shut down`);
  }
}

@Controller()
class EchoController {
  constructor(private readonly release: ReleaseService) {}

  @Get()
  name() {
    return this.release.name;
  }

  @Post()
  @HttpCode(200)
  echo(@Body() body: string) {
    return `${this.release.name} ${body}`;
  }
}

@Module({ controllers: [EchoController], providers: [ReleaseService] })
class AppModule {}

async function bootstrap() {
  const app = await NestFactory.create<NestExpressApplication>(AppModule);
  await app.useBodyParser('text').enableShutdownHooks().listen(3000);
}

void bootstrap();
